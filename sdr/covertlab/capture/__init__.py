"""Willie on a recording: `covertlab detect`.

`pipeline` carries out a `request`, through `files`, `listening`, `noise`, `floor` and `results`.
"""
