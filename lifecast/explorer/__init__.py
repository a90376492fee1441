"""The explorer: the analyses behind a page, on Shiny. It holds no numerics.

The browser keeps the settings, which are the values of the `controls`, and sends them all at each
change. `Settings` turns them into the keywords of the analyses, which a `Visit` runs on `workers`
and `reviews` writes as a review file. `views` arranges the results. `app` is the ASGI app, and
`serve` the command.
"""
