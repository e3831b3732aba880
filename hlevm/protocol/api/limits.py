"""What the public endpoints allow one IP address."""

WINDOW_SECONDS = 60
"""The period of every rate below."""

REST_WEIGHT = 1200
RPC_REQUESTS = 100

SOCKETS = 10
NEW_SOCKETS = 30
SUBSCRIPTIONS = 1000
SUBSCRIBED_USERS = 10
SOCKET_MESSAGES = 2000
POSTS_IN_FLIGHT = 100
SOCKET_IDLE_SECONDS = 60
"""The server closes a connection that has been silent for this long."""
