"""Requests that need a worker: each checks that it is allowed, and queues a job."""
