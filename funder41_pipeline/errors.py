"""Failures that a user can act on. Each message names the cause and says what to do.

Funder41Error
├── InputError       a flag, file or setting is wrong
├── StorageError     the home cannot be read or written
└── ServiceError     an outside service failed or refused
"""


class Funder41Error(Exception):
    """Shown as one sentence, with no traceback."""


class InputError(Funder41Error):
    """A flag, file or setting is wrong."""


class StorageError(Funder41Error):
    """The home cannot be read or written."""


class ServiceError(Funder41Error):
    """An outside service failed or refused; the same request may work later."""
