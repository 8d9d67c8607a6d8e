"""What `enable` raises."""


class Error(RuntimeError):
    """Tuff cannot be enabled. The message names the cause and the remedy."""


class NoLoaderError(Error):
    """The system has no Vulkan loader."""


class TooLateError(Error):
    """A library in this process has already looked for Vulkan devices, and will not look again."""
