from bitleak.cli.program import main

raise SystemExit(main())
