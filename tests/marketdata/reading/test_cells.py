import random

from riskengine.marketdata.reading.grids import cells


def test_the_quick_split_agrees_with_the_csv_module_wherever_it_answers():
    draw, answered = random.Random(1), 0
    for _ in range(3000):
        separator, width = draw.choice(",;\t "), draw.randint(1, 3)
        kinds = ["1.5", "é", "a b", "", " x", '"q"', "\0", "\r", separator]
        lines = [
            separator.join(draw.choices(kinds, [9, 9, 4, 4, 1, 1, 1, 1, 1], k=width))
            + draw.choices(["\n", "\r\n", "\r", "\n\n", ""], [9, 9, 1, 1, 1])[0]
            for _ in range(draw.randint(0, 3))
        ]
        utf8 = "".join(lines).encode()
        if quick := cells._plain_grid(utf8, separator):
            answered += 1
            expected = cells._grid(utf8, separator)
            for name in ("cells", "lines", "widths"):
                assert getattr(quick, name).tolist() == getattr(expected, name).tolist(), utf8
    assert answered > 500
