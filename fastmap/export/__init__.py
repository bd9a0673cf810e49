"""Write a finished map in the formats of QTL, phasing, drawing and scaffolding programs."""

from fastmap.export.formats import Export, export_map

__all__ = ["Export", "export_map"]
