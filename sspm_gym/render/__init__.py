"""An episode as text, an image or a window. Only the last two import Matplotlib."""

from sspm_gym.render.viewer import Viewer

__all__ = ["Viewer"]
