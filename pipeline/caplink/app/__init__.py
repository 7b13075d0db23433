"""`caplink app`: the whole job in a browser, from a folder of exports to the report.

`study/` holds the folder and its study file, `jobs/` the separate process of a check or a run, and
`views/` a module for each screen. Whatever a command would need too belongs in `commands`.
"""

from caplink.app.server import make_server

__all__ = ["make_server"]
