"""The sections under the answer. Each module's `fill` adds what the study has, and an empty section is left out."""
