"""A rule on nodes, with a plot, as release 1.1 takes it."""

from treevalidate import Axis, Curve, NodeValidator, Plot, Rule

HEAVY = Rule("heavy.halo", "warning", "A halo is too heavy")


class Heavy(NodeValidator):
    rules = (HEAVY,)
    needs = ("mass",)

    def check_nodes(self, nodes):
        self.gather("roots", int((nodes.descendant < 0).sum()))
        self.flag_nodes(HEAVY, nodes, "mass", nodes.mass > 2.5e12, "{count} {halo is|halos are} too heavy")

    def finish(self):
        roots = self.totals()["roots"]
        self.add_measurement(f"{roots} roots")
        self.add_plot(Plot("Roots", Axis("file"), Axis("roots"), [Curve([0], [roots], adds=True)]))
