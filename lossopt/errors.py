"""Every error and warning that lossopt raises.

Each sets its `__module__`, so that tracebacks and pickles name it by its public path.
"""


class LossoptError(Exception):
    """The root of lossopt's errors. Its message names the item at fault, and the cause.

    Examples:
        >>> import lossopt
        >>> try:
        ...     lossopt.erlang_b(-1, 5)
        ... except lossopt.LossoptError as error:
        ...     print(type(error).__name__)
        ModelError
    """

    __module__ = "lossopt"


class ModelError(LossoptError, ValueError):
    """The input is wrong, or the chosen method cannot take it. It is a `ValueError` too.

    Examples:
        >>> import lossopt
        >>> lossopt.Network([[1]], [-5], [3], link_names=["beds"])
        Traceback (most recent call last):
        lossopt.ModelError: the capacity of link 'beds' is -5; it must be a finite number, 0 or more
    """

    __module__ = "lossopt"


class TooLargeError(LossoptError):
    """The work would pass a stated size limit, so it was not started.

    Examples:
        >>> import lossopt
        >>> lossopt.solve(lossopt.Network([[1, 2], [3, 1]], 1e12, 4e11), "exact")
        Traceback (most recent call last):
        lossopt.TooLargeError: 'exact' would need ...
    """

    __module__ = "lossopt"


class ConvergenceError(LossoptError):
    """An iteration or a sampler did not reach its tolerance, so there is no answer.

    Examples:
        >>> import lossopt
        >>> lossopt.simulate(lossopt.read("two-routes"), calls=1000, tolerance=1e-4)
        Traceback (most recent call last):
        lossopt.ConvergenceError: 'simulate' has ...
    """

    __module__ = "lossopt"


class InfeasibleError(LossoptError):
    """No choice within the given limits meets the targets.

    Examples:
        >>> import lossopt
        >>> lossopt.plan(lossopt.read("two-routes"), target="1%", maximum=10)
        Traceback (most recent call last):
        lossopt.InfeasibleError: the limits rule out ...
    """

    __module__ = "lossopt"


class SolverError(LossoptError):
    """An outside solver failed, or its answer did not pass lossopt's checks.

    Examples:
        >>> import lossopt
        >>> lossopt.programs.mode(lossopt.read("two-routes")).solve(solver="OSQP")
        Traceback (most recent call last):
        lossopt.SolverError: OSQP cannot take this program...
    """

    __module__ = "lossopt"


class LossoptWarning(UserWarning):
    """An answer was returned, with a caveat that the caller should see.

    Examples:
        >>> import warnings
        >>> import lossopt
        >>> with warnings.catch_warnings(action="error", category=lossopt.LossoptWarning):
        ...     result = lossopt.solve(lossopt.read("two-routes"))  # a caveat would raise
    """

    __module__ = "lossopt"
