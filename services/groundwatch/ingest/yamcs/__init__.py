"""Reads a Yamcs server: its mission database, its live parameters and its archive."""

import os
from importlib import import_module

# yamcs-client sets this for its own copy of protobuf. The installed one would obey it too, and be ten times slower.
_PARSER = "PROTOCOL_BUFFERS_PYTHON_IMPLEMENTATION"
_chosen = os.environ.pop(_PARSER, None)
import_module("google.protobuf.descriptor_pool")
if _chosen is not None:
    os.environ[_PARSER] = _chosen
import_module("yamcs.client")
