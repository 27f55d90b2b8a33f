"""The best warden: a bound on all of them where one holds, and else a panel of good ones."""
