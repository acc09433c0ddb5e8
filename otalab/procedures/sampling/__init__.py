"""Where samples are taken: on a grid over the sphere, or while an axis turns."""

from otalab._moved import keep_old_names

keep_old_names(__name__)
