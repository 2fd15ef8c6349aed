"""A window that shows frames. This is the only module that uses pyplot."""

import numpy as np
from matplotlib import pyplot
from matplotlib.image import AxesImage

from sspm_gym.render.canvas import HEIGHT, WIDTH


class Window:
    """With no display it never opens, and once the user closes it, it stays closed."""

    def __init__(self, fps: float) -> None:
        self._pause = 1 / fps
        self._image: AxesImage | None = None
        self._figure = pyplot.figure(figsize=(WIDTH / 100, HEIGHT / 100), dpi=100, layout="none")
        self.is_open = self._figure.canvas.required_interactive_framework is not None
        if self.is_open:
            self._figure.canvas.mpl_connect("close_event", lambda _: setattr(self, "is_open", False))
        else:
            self.close()

    def show(self, frame: np.ndarray) -> None:
        """Show a frame, and keep the window responsive until the next is due."""
        if self._image is None:
            axes = self._figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(frame)
            self._figure.show()
        self._image.set_data(frame)
        self._figure.canvas.draw_idle()
        self._figure.canvas.start_event_loop(self._pause)

    def close(self) -> None:
        self.is_open = False
        pyplot.close(self._figure)
