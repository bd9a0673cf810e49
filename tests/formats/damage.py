"""Seeded ways to spoil a file."""

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

PIECES = st.sampled_from(
    [*(bytes([c]) for c in b'\n\t ,;"*#<>=/:-.019AHx\xff'), b"", b"1e999", b"P1"]
)
PROPERTY = settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


@st.composite
def garbled(draw, content):
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, min(len(content), draw(st.sampled_from([60, 400, 10**6])))))
        removed = draw(st.sampled_from([0, 1, 1, 2, 9, 80, 10**6]))
        content = (
            content[:start] + draw(PIECES | st.binary(max_size=3)) + content[start + removed :]
        )
    return content
