"""The live page, `/healthz` and `/metrics`. They only read: nothing here can change a pack."""
