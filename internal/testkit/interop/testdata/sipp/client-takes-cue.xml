{{template "begin" "A client takes the test's cue"}}
<Global variables="cued"/>
<recv request="MESSAGE"><action>{{template "is sds" "Asserted"}}</action></recv>
{{template "take cue"}}
{{template "server end"}}
