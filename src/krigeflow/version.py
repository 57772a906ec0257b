"""The release, and the format of what it stores."""

__version__ = "0.1.0"

# Raised whenever a stored file changes so that an older release would misread it.
FORMAT_VERSION = 2
