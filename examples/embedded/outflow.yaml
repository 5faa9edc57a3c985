# With no datasets here, the worker needs no Postgres. It finds Redis by REDIS_URL.
http:
  listen: ${OUTFLOW_LISTEN:-127.0.0.1:8081}
