"""The one reader of metadata: attributes, units, packing, time, and where cells lie."""
