"""The download command, kept apart because Python warns of running a module already imported."""

from lastmile.study.data import main

raise SystemExit(main())
