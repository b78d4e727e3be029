import re

import numpy as np
import pytest

from qmcrun.formulas import check_constant_name, parse


# An @ marks where the caret must point.
@pytest.mark.parametrize(
    ("marked", "words"),
    [
        ("2@x", "write 2*x"),
        ("x@(x + 1)", "write x*("),
        ("1 + @np.exp(x)", "Leave out 'np.'"),
        ("@math.pi", "Leave out 'math.'"),
        ("1 @− x", "plain minus"),
        ("x@²", "x^2"),
        ("V @= x", "right-hand side"),
        ("x * @omgea", "Did you mean omega?"),
        ("x * @depth", "Add it to `constants`"),
        ("@epx(x)", "Did you mean exp?"),
        ("@ln(x)", "Did you mean log?"),
        ("@__import__(x)", "Choose from sqrt"),
        ("x@.real", "'.' has no meaning"),
        ("x + @z", "z is not available here. Use x, r."),
        ("@exp(x, 2)", "cannot take 2 arguments. Write exp(a)."),
        ("@min(x)", "cannot take 1 argument."),
        ("@where(x < 1, 2)", "where(condition, a, b)"),
        ("@sin x", "is a function"),
        ("2 * @(x + 1", "never closed"),
        ("x + 1@)", "has no ("),
        ("1 @if x < 1", "has no else"),
        ("(1 @else 2)", "has no if"),
        ("0@,5 * x", "not 0,5"),
        ("x +\n x *@", "missing here"),
        ("9**9@**9**9", "no finite number"),
        ("x + 1@/(omega - 2)", "no finite number"),
        ("where(x < 1, @1e999, 0)", "no finite number"),
        ("1 / (1@/0)", "no finite number"),
        ("(" * 32 + "@(x" + ")" * 33, "more than 32 deep"),
        ("x^" * 32 + "x@^x", "more than 32 deep"),
        ("x + " * 100 + "@q" + " + x" * 100, "q is not known"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_pointed_at(marked, words):
    before, after = marked.split("@")
    with pytest.raises(ValueError, match=re.escape(words)) as caught:
        parse(before + after, ("x", "r"), {"omega": 2})
    _, excerpt, caret = str(caught.value).split("\n")
    assert len(excerpt) <= 80
    assert excerpt[caret.index("^") :][:5] == after[:5]
    assert excerpt[: caret.index("^")].endswith(before[-3:])


@pytest.mark.parametrize(
    ("text", "constants", "words"),
    [
        (" ", {}, "empty"),
        ("1" * 2001, {}, "Shorten it to 2,000"),
        ("a", {"a": np.nan}, "finite"),
        ("a", {"a": 10**400}, "finite"),
        ("pi", {"pi": 3}, "Rename"),
    ],
    ids=["empty", "long", "nan", "huge", "pi"],
)
def test_other_refusals(text, constants, words):
    with pytest.raises(ValueError, match=words):
        parse(text, ["x"], constants)


@pytest.mark.parametrize("name", ["", "2a", "a b", "a²", "exp", "where", "z", "r", "pi", "if"])
def test_unfit_names_of_constants(name):
    with pytest.raises(ValueError, match="constant"):
        check_constant_name(name)


def test_names_are_those_of_the_text():
    constants = {"e": 2, "ω_0": 3, "lambda": 0, "idle": 1}
    formula = parse("e * ω_0 + (pi * x if lambda else r)", ("x", "y", "r"), constants)
    assert formula.names == {"e", "ω_0", "lambda", "x", "r"}
    assert formula(x=0, r=1) == 7


def test_mutated_formulas_are_evaluated_or_refused():
    random, accepted = np.random.default_rng(8), 0
    seeds = ["-w*(x-1)^2 + 9**9**x", "where(0<r<=1, min(x,r,2), 1e3) if x or r and w else e/r"]
    seeds = [re.findall(r"\w+|\*\*|.", seed) for seed in seeds]
    pieces = [*seeds[0], *seeds[1], *"'\"\\\0\n.[]²−٣\ud800_0", "1e308", "(" * 40, "eval", "log("]
    for _ in range(5000):
        parts = list(seeds[random.integers(2)])
        for _ in range(random.integers(1, 4)):
            start, (removed, added) = random.integers(len(parts) + 1), random.integers(3, size=2)
            parts[start : start + removed] = map(
                pieces.__getitem__, random.integers(len(pieces), size=added)
            )
        try:
            formula = parse("".join(parts), ("x", "r"), {"w": 2})
        except ValueError as error:
            assert str(error).endswith("^")
            continue
        accepted += 1
        program = formula.program(2)
        assert formula(x=[0, -1], r=1).shape == (2,)
        assert (program.instructions[:, 1:] < len(program.registers)).all()
        assert (program.instructions[:, 1] >= 2).all()
    assert 300 < accepted < 4000
