"""What the models raise."""


class ModelTooLargeError(ValueError):
    """The input is past a model's size limit. The message names the limit and a way round it."""
