"""The regularisers, each of which gives AFB its backward step."""
