"""The package's error and warning, and its log."""

import logging
import warnings

log = logging.getLogger("qct_rs")


class QctError(ValueError):
    """A request that cannot be carried out. The message names the cause."""


class QctWarning(UserWarning):
    """Something to know before trusting a result."""


def warn(message: str) -> None:
    warnings.warn(message, QctWarning, stacklevel=3)
