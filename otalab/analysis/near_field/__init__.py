"""From a near field on a sphere, a cylinder or a plane to the far field. The time factor is exp(+jωt)."""

from collections.abc import Callable

from .cylindrical import CylindricalFarField
from .far_field import FarField, Peak
from .planar import PlanarFarField, propagate
from .probe import DIPOLE, Probe
from .scan import Extent, Scan, Surface
from .spherical import SphericalFarField

__all__ = ["DIPOLE", "Extent", "FarField", "Peak", "Probe", "Scan", "Surface", "propagate", "transform"]

_TRANSFORMS: dict[Surface, Callable[[Scan, Extent, Probe], FarField]] = {
    "sphere": SphericalFarField,
    "cylinder": CylindricalFarField,
    "plane": PlanarFarField,
}


def transform(scan: Scan, extent: Extent | None = None, probe: Probe = DIPOLE) -> FarField:
    """The far field of a scan, corrected for the probe.

    Raises SettingError if the grid is too coarse for an antenna of this extent.
    """
    return _TRANSFORMS[scan.surface](scan, extent or Extent(), probe)
