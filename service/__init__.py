"""The REST service: routes, job store, dispatcher and dashboard."""
