"""Validating one table at a time, and wording what is wrong with it."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from qmcrun.config.base import Settings, normalise_word
from qmcrun.errors import InputError

Table = TypeVar("Table", bound=Settings)

MOST_SHOWN = 20


def suggestion(word: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    close = difflib.get_close_matches(str(normalise_word(word))[:100], choices, n=1)
    return f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(choices)}."


def shown(value: Any) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 40 else text[:37] + "..."


class Problems:
    """Collects everything that is wrong with a config, to report it all at once."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.found: list[str] = []

    def add(self, where: str, messages: Iterable[str]) -> None:
        self.found += [f"{where}: {message}" for message in messages]

    def raise_any(self) -> None:
        found = list(dict.fromkeys(self.found))
        if len(found) == 1:
            raise InputError(f"{self.source}: {found[0]}")
        if found:
            lines = found[:MOST_SHOWN] + ["..."] * (len(found) > MOST_SHOWN)
            raise InputError("\n  ".join([f"{self.source} has {len(found)} problems:", *lines]))

    def table(
        self, where: str, cls: type[Table], keys: Any, others: Iterable[type[Settings]] = ()
    ) -> Table | None:
        """Validate `keys` as `cls`. `others` are the classes of the table's other kinds."""
        if not isinstance(keys, dict):
            self.add(where, [f"this must be one table, written [{where}]."])
            return None
        try:
            return cls.model_validate(keys)
        except ValidationError as error:
            reported = set()
            for detail in error.errors():
                key = str(detail["loc"][0]) if detail["loc"] else ""
                # A value that fits neither a number nor a list fails once for each.
                if key not in reported and detail["type"] != "default_factory_not_called":
                    reported.add(key)
                    self.add(f"{where}.{key}".strip("."), [_explain(detail, cls, others)])
            return None

    def kind_of_table(
        self, where: str, kinds: Mapping[str, type[Table]], keys: Any, default: str | None = None
    ) -> Table | None:
        """Validate `keys` as the class that their `kind` names."""
        if not isinstance(keys, dict):
            return self.table(where, next(iter(kinds.values())), keys)
        kind = normalise_word(keys.get("kind", default))
        if kind is None:
            self.add(f"{where}.kind", [f"this key is missing. Choose from {', '.join(kinds)}."])
        elif not isinstance(kind, str) or kind not in kinds:
            self.add(f"{where}.kind", [f"{shown(kind)} is not known. {suggestion(kind, kinds)}"])
        else:
            label = f"{where}.{kind}" if where == "wavefunction" else where
            return self.table(label, kinds[kind], keys | {"kind": kind}, kinds.values())
        return None


def _explain(detail: Any, cls: type[Settings], others: Iterable[type[Settings]]) -> str:
    if detail["type"] == "missing":
        return "this key is missing. Add it."
    if detail["type"] == "value_error":
        return str(detail["ctx"]["error"])
    if detail["type"] == "extra_forbidden":
        key = detail["loc"][0]
        if users := [
            other.model_fields["kind"].default for other in others if key in other.model_fields
        ]:
            return (
                f"unused by {cls.model_fields['kind'].default}; it belongs to {', '.join(users)}. "
                "Remove it, or change the kind."
            )
        if key == "seed":
            return "unknown key here. Move it to the top of the file, above every table."
        return f"unknown key. {suggestion(key, cls.model_fields)}"
    demand = detail["msg"].replace("Input should", "it must").replace("valid ", "")
    return f"{shown(detail['input'])} will not do: {demand.replace('a integer', 'a whole number')}."
