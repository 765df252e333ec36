"""Make IRATE files from the output of other codes. A check imports none of this.

Every converter reads through `binary` or `text`, and writes through `output`, which checks the result and puts it in
its place. `gadget`, `ahf`, `rockstar`, `tipsy` and `enbid` each know one code, and `commands` has their options.

An input that cannot be converted raises ValueError or OSError, with a message that names the file and the place.
"""
