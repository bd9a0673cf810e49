"""The exceptions that fastmap raises on purpose."""


class FastmapError(Exception):
    """Base of them all. The message is written for the user; `exit_code` is the command's."""

    exit_code = 1


class SettingsError(FastmapError, ValueError):
    """An argument or option has a value that cannot be used."""

    exit_code = 2


class InputError(FastmapError, ValueError):
    """A file or array cannot be read, or is past a stated limit."""

    exit_code = 3


class NoLinkageError(FastmapError):
    """The data were read, but give no map."""

    exit_code = 4


class OutputError(FastmapError):
    """A result cannot be written where it was asked for."""

    exit_code = 5
