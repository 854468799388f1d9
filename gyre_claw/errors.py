"""The errors that a user can cause. The command line shows them without a traceback."""


class GyreClawError(Exception):
    """The base of every error below."""


class InputError(GyreClawError, ValueError):
    """A parameter, an option or a file cannot be used."""


class FlowError(GyreClawError, ArithmeticError):
    """The flow left the range in which the model or the scheme holds."""
