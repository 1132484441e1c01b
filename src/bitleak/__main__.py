from bitleak.cli import main

raise SystemExit(main())
