from benchmarks.library.commands import main

raise SystemExit(main())
