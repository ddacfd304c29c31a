from tests.sources.feeds.loopback import feeds, only_loopback, server

__all__ = ["feeds", "only_loopback", "server"]
