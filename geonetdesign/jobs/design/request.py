"""The options of a design are declared with all the others."""

from geonetdesign.base.options.design import DesignOptions

__all__ = ["DesignOptions"]
