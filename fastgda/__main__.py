from fastgda.cli import main

raise SystemExit(main())
