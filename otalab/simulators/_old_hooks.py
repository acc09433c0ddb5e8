"""Keeps a renamed hook working for subclasses that override or call it under its old name."""


def keep_both_names(cls: type, new: str, old: str) -> None:
    """Wherever `cls` or a base defines the hook under one name only, define it under the other too.

    Both names then lead through the same chain of overrides, so `super()` may use either. A class that has both
    keeps them apart, as its `new` may be a helper that it had before the rename. Callers therefore use `old`.
    """
    for base in cls.__mro__:
        defined = vars(base)
        if new in defined and old not in defined:
            setattr(base, old, defined[new])
        elif old in defined and new not in defined:
            setattr(base, new, defined[old])
