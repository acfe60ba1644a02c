"""Betaflow: how likely is a part to fail?"""
