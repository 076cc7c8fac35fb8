"""Reads a fuzzer's bytes as a series of choices. Past their end, every choice is the first."""


class Choices:
    def __init__(self, data):
        self._data, self._at = data, 0

    def __bool__(self):
        return self._at < len(self._data)

    def take(self, count):
        self._at += count
        return self._data[self._at - count : self._at]

    def below(self, limit):
        return int.from_bytes(self.take(1 if limit <= 256 else 2)) % limit

    def one_of(self, *options):
        return options[self.below(len(options))]
