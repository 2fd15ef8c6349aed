"""Problems from users' own data. Each reader takes a path, or the same data held in Python.

Every reader has these arguments beside its own. Of those above `columns`, `read_tests` takes only `cost`,
`installed`, `unavailable` and `round_size`.

- `budget`: the number of picks. It is needed unless `funds`, `target` or `group` is given.
- `success`: each item's chance to work. It is a number, a column name, the path of a table of label and
  chance, a mapping from labels to chances, or a sequence in the order of the problem's items.
- `tries`: each item's past tries, in the forms of `success`, which then counts those that worked. The chance is
  (successes + 1) / (tries + 2).
- `cost`: each item's price, in any form that `success` has. With `funds` or `target`, a column of costs with a
  usual name is found unasked.
- `funds`: the most that all picks may cost. `target`: a value to reach at the least cost, a share such as "90%", or
  "all". Amounts may be text, such as "$15,000" or "15k". With `pay="success"`, a pick that fails gets its price back.
- `group`, `per_group`, `count`: each item's group, in the forms of `success`, and the most picks from each. With
  `count="successes"`, a pick that fails gives its place back. For several limits, `group` and `per_group` are lists
  of one length, and `count` is one word or such a list.
- `installed`: the labels of items that are in place and work, or a mapping from labels to outcomes.
  `installed_column` names a column that marks them.
- `unavailable`: the labels of items that cannot be picked.
- `round_size`: picks come in rounds of this many.
- `outcomes`: in the place of `success`, a table of past outcomes, occasion × item, or its path. `smoothing` is
  "auto" or a number from 0 to 1, and `holdout` the share of its last occasions that become the problem's `truth`.
- `shared`, `strength`: groups whose items share an unknown chance. `success` is then the first guess (0.5 unless
  given), and counts as much as `strength` picks (2).
- `columns`: a mapping from roles to the columns that have no usual name. The roles "ignore" and "keep" take a
  list of columns or rows, to leave out or to take as data.
- `decimal`, `separator`, `encoding`, `header`, `sheet`, `across`: these settle a file that can be read in two ways.
- `missing`: a code for a missing number, or a list of them.

The problem's `notes` say what was read, and each modelling choice that was made.
"""

from collections.abc import Callable

from sspm_gym.problem.problem import Problem
from sspm_gym.readers.kinds.cover import read_cover as read_cover
from sspm_gym.readers.kinds.graph import read_graph as read_graph
from sspm_gym.readers.kinds.impacts import read_impacts as read_impacts
from sspm_gym.readers.kinds.projects import read_projects as read_projects
from sspm_gym.readers.kinds.readings import read_readings as read_readings
from sspm_gym.readers.kinds.sites import read_sites as read_sites
from sspm_gym.readers.kinds.tests import read_tests as read_tests

# A function named read_KIND that is imported above is a KIND of `sspm import`.
READERS: dict[str, Callable[..., Problem]] = {
    name.removeprefix("read_"): reader for name, reader in list(globals().items()) if name.startswith("read_")
}
