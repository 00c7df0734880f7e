"""The errors that a user can cause. Each message names the file, the place and the remedy."""


class BmsError(Exception):
    """A mistake or fault that the command line shows as a short message, with no traceback."""

    exit_code = 1


class ConfigError(BmsError):
    """A config file, profile or option cannot be used."""


class ModelError(BmsError):
    """A cell model cannot be read, or the logs cannot support one."""


class LogError(BmsError):
    """A log cannot be read or written."""
