"""Errors that a user can act on."""


class SpanwiseError(Exception):
    """Base of every deliberate error. The message names the cause and the remedy."""


class InputError(SpanwiseError, ValueError):
    """A file, setting or argument is wrong; trying again unchanged will not help."""
