{{template "begin" "A client signs on, and stays"}}
{{template "sign on"}}
<pause milliseconds="600000"/>
{{template "end"}}
