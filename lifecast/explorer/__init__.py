"""The explorer: the analyses behind a page, on Shiny. It holds no numerics.

The browser keeps the settings, which are the values of the `controls`, and sends them all at each
change. `Settings` turns them into the keywords of the analyses, which a `Question` runs on
`workers` and `reviews` writes as a review file. `views` arranges the results, and a `Visit` sends
only the newest. `app` is the ASGI app, and `serve` the command.
"""
