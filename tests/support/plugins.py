"""The source text of small plugins."""


def validator(body="self.invalid('no')", groupname="forestHalos", before=""):
    return (
        f"import sys, treevalidate\n{before}\nclass Check(treevalidate.Validator):\n"
        f"    groupname = {groupname!r}\n    def validate(self, grp):\n        {body}\n"
    )


HEAVY = """
    from treevalidate import Rule, Validator

    HEAVY = Rule("survey.heavy", "warning", "A halo is too heavy", "Our survey has no clusters.")

    class Heavy(Validator):
        groupname = "forestHalos"
        rules = [HEAVY]

        def validate(self, grp):
            self.map(self.check, self.blocks("nodeMass"), reads=["nodeMass"])

        def check(self, rows):
            mass = self.read("nodeMass", rows)
            self.flag_rows(HEAVY, mass, mass.values > 80, "{count} {halo is|halos are} too heavy")
"""
