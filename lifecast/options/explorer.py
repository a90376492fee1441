"""The options of serving the explorer."""

from lifecast.options.declare import Options, option


class ExploreOptions(Options, title="serving"):
    """The options of `explore`, beside those that read its data."""

    port: int = option(
        "The port to listen on.",
        default=0,
        default_words="any that is free",
        metavar="N",
        lead=True,
        limits=(0, 65535),
    )
    no_browser: bool = option("Print the address, and open no browser.", default=False, lead=True)
