"""Pictures of a run, and the style that all of the project's figures share."""

from .gallery import plot_run

__all__ = ["plot_run"]
