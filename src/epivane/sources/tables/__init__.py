"""The one forgiving table reader: files as people save them, to cells that know their line."""
