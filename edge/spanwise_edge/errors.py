"""Errors that an installer or the service can act on."""


class EdgeError(Exception):
    """Base of every deliberate error. The message names the cause and the remedy."""


class SettingError(EdgeError, ValueError):
    """A setting or a field of a document is wrong; trying again unchanged will not help."""


class MalformedError(EdgeError, ValueError):
    """The bytes or the topic are not a message of the wire format."""


class NewerFormatError(MalformedError):
    """The message is whole, but only a later release can read it."""


class DeliveryError(EdgeError):
    """The broker or the service does not take what is sent. The spool still holds it."""
