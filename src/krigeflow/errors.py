"""Faults that a user can mend. Each message names the cause and the remedy."""


class KrigeflowError(Exception):
    """The base of every fault that a user can mend. Its message names the cause and the remedy."""


class CaseError(KrigeflowError):
    """The case file asks for something malformed or impossible."""


class DataError(KrigeflowError):
    """The data cannot be read, or cannot support what is asked of them."""


class ModelError(KrigeflowError):
    """A covariance model is malformed, invalid, or could not be fitted."""


class NoCovarianceError(ModelError):
    """These values of a model's parameters give no covariance. A fit steps back from them."""


class SolverError(KrigeflowError):
    """A kriging system has no trustworthy solution."""


class ResourceError(KrigeflowError):
    """A disk, lock or cluster failed the run. The case may be sound, and a later run may work."""


class BusyError(ResourceError):
    """Another run is at work on the same results."""
