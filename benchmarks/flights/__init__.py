"""One simulated physics at several rates, continuous and in passes: are its alarms few, single and standing?"""
