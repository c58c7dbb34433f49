package command

var locateVerb = Verb{Name: "locate", Args: "LAT LON", Summary: "Report your position", Example: "locate 51.5072 -0.1276", minArgs: 1, maxArgs: many, define: plainly(locate)}

func locate(j *job) error {
	place, err := parsePlace(j.args)
	if err == nil {
		err = j.connect()
	}
	if err != nil {
		return err
	}
	j.result.say("you are at %s", place)
	return j.Client.Locate(j.ctx, place)
}
