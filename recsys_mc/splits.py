"""The first release's home of `Split` and the splitters, which programs may still name."""

from recsys_mc.splitting.holdout import *  # noqa: F403
