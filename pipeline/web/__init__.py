"""The page of `tamp app`. It needs the extra `web`.

`server` serves the scripts in assets/ and loads no GIS library. It hands all that takes time to `workers`,
which runs each request in a process of its own: `tasks`. A task opens files (`opening`), makes a background
picture (`background`) or saves the page's job (`saving`) and plans it. `view` turns sites and plans into what
the scripts draw, `form` lists the settings, and `wording` names them in warnings and errors. All files are
kept in a `workspace`.
"""
