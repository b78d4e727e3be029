"""`qmcrun check`."""

from qmcrun.cli import options
from qmcrun.cli.terminal import print_json, say, warn


def check(
    config: options.ConfigPath, overrides: options.Overrides = None, as_json: options.Json = False
) -> None:
    """Validate a config and print it with every default filled in."""
    from qmcrun.config.loading import load_config
    from qmcrun.output.toml_files import toml_text

    resolved = load_config(config, overrides or ())
    warn(resolved.warnings)
    if as_json:
        print_json(resolved.document(abridged=True))
    else:
        say(toml_text(resolved.document(abridged=True)).rstrip())
