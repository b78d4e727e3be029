"""Numba's own settings, which come from NUMBA_* variables and from `.numba_config.yaml`."""

import functools
import re

from qmcrun.common.errors import InputError

# These follow the machine or the shell, and never reach a kernel. All others are taken to.
NO_EFFECT_ON_CODE = re.compile(r"THREAD|CUDA|CACHE|GDB")


def code_settings() -> list[tuple[str, str]]:
    """The settings that may change machine code, as the next compilation will read them."""
    from numba import config

    config.reload_config()
    return sorted(
        (name, repr(value))
        for name, value in vars(config).items()
        if name.isupper() and not NO_EFFECT_ON_CODE.search(name)
    )


@functools.cache
def has_feature(name: str) -> bool:
    """Whether kernels may use these instructions of the processor."""
    from numba.core.registry import cpu_target

    return f"+{name}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


def require_compiler() -> None:
    from numba import config

    config.reload_config()
    if config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but qmcrun's kernels run only as machine code. Unset it."
        )
