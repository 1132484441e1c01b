def check(briefing, posterior, transcript):
    return None
