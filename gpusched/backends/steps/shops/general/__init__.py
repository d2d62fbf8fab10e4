"""The decoders that know every rule and objective. They are called like those in ../decoding.py."""
