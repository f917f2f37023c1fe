"""A lab-built controller that takes one line of text for each element."""

from drivers.controllers.text.settings import TextControllerSettings

__all__ = ["TextControllerSettings"]
