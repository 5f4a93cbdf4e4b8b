"""Disjoint sets, from which regions are made."""


class Sets:
    """`sets[item]` is the list of its set's members. Items of one set share one list."""

    def __init__(self, items):
        self.members = {item: [item] for item in items}

    def __getitem__(self, item):
        return self.members[item]

    def together(self, a, b):
        return self[a] is self[b]

    def join(self, a, b):
        if not self.together(a, b):
            smaller, larger = sorted((self[a], self[b]), key=len)
            larger.extend(smaller)
            self.members.update(dict.fromkeys(smaller, larger))

    def in_order(self):
        """Each set once, in the order of their first items."""
        return list({id(members): members for members in self.members.values()}.values())
