"""Group stations by the shape of their days. docs/station-types.md describes the method."""
