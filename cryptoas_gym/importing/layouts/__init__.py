"""One small reader for each kind of file. The first layout that fits a header reads the file."""

from cryptoas_gym.importing.layouts import bitcoin, ercot, gridstatus, mirror, table

LAYOUTS = (table.LAYOUT, *ercot.LAYOUTS, *gridstatus.LAYOUTS, *mirror.LAYOUTS, *bitcoin.LAYOUTS)
