"""Save a plan as ``--out`` does: its tables, its picture, and pages for those who carry it out.

A plan first becomes a list of sections, one for each vehicle. The printable sheets, the GeoJSON
file and the map all show those same sections.
"""

from lastmile.output.folder import write

__all__ = ["write"]
