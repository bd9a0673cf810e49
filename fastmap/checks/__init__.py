"""Tests of a fit. Each gives facts for a finding, and weights or masks for the next fit."""
