"""What an editor sees: nothing that the public calls give is `Any`."""

import ast
import re
import subprocess
import sys

import pytest
from cases import ROOT

TOUR = """
from scipy import stats
import mplcopula as m

fit = m.CopulaMPL.from_formula("a + b ~ x", df, family="frank").fit()
fit.params, fit.bse, fit.tvalues, fit.pvalues, fit.llf, fit.aic, fit.nobs, fit.converged
fit.conf_int(), fit.cov_params(), fit.summary2(), fit.get_robustcov_results("HAC").bse
fit.predict(), fit.get_prediction().summary_frame(), fit.get_margeff().summary()
fit.simulate(3), fit.plot(), fit.test_constancy().plot(), fit.compare(fit).pvalue, fit.bootstrap()
fit.rosenblatt(), fit.plot_residuals(), fit.gof().pvalue, fit.get_distribution().rosenblatt([1, 1])
fit.get_distribution().cdf([0.5, 0.5]), fit.get_distribution().tau, fit.correlation
joint = m.CopulaML.from_results([], "frank").fit().joint_distribution()
joint.rvs(3), joint.isoline(10, "and"), joint.plot_isolines(10, "or"), joint.sf([1, 1])
m.CopulaML(df, "frank", [stats.norm] * 2).fit().summary(), m.pseudo_obs([1, 2])
m.exchangeability_test(df).pvalue, m.radial_symmetry_test(df), m.extreme_value_test(df).statistic
joint.design_event(10, "and"), joint.plot_margins(), fit.plot_pickands()
coupled = m.CopulaML.from_results([], "frank").fit()
coupled.predict(), coupled.get_prediction().se, coupled.get_margeff(), coupled.plot_diagnostics()
m.fit_many(df, "frank").to_frame(), m.copula_table([fit]).to_frame(), m.compare_estimators(df, "t")
m.study_table(m.simulation_study("frank", 0.1, 50)), m.asymptotic_efficiency("frank", 0.1)
"""


def our_expressions(program):
    """Yield the calls and attributes that start from a name of ours, or from what one gave."""
    ours = {"CopulaMPL", "select_copula", "m"}

    def is_ours(node):
        while isinstance(node, ast.Call | ast.Attribute):
            node = node.func if isinstance(node, ast.Call) else node.value
        return isinstance(node, ast.Name) and node.id in ours

    for statement in ast.parse(program).body:
        called = {node.func for node in ast.walk(statement) if isinstance(node, ast.Call)}
        for node in ast.walk(statement):
            if isinstance(node, ast.Call | ast.Attribute) and node not in called and is_ours(node):
                yield ast.unparse(node)
        if isinstance(statement, ast.Assign) and is_ours(statement.value):
            ours.add(statement.targets[0].id)


def test_the_readme_and_a_tour_have_types(tmp_path):
    pytest.importorskip("mypy")
    readme = "".join(re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S))
    program = readme + TOUR
    expressions = list(our_expressions(program))
    assert "CopulaMPL(df, family='gumbel', pobs='mode').fit()" in expressions
    script = tmp_path / "examples.py"
    script.write_text(program + "".join(f"reveal_type({own})\n" for own in expressions))
    run = subprocess.run(
        [sys.executable, "-m", "mypy", script], cwd=ROOT, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout
    types = re.findall(r'Revealed type is "(.*)"', run.stdout)
    pairs = zip(expressions, types, strict=True)
    assert [own for own, found in pairs if "Any" in found.split(" | ")] == []
