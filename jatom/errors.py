"""The one exception that jatom raises for bad input."""


class InputError(ValueError):
    """An atom, configuration, parameter, option or file that jatom cannot accept.

    The message names the offending part and, where there is one, the remedy.
    """
