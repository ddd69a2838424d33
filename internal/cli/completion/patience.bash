# Completion of patience for bash. The program names the candidates; with none, bash offers files.
_patience() {
	local word words=()
	# bash splits --flag=value into three words.
	for word in "${COMP_WORDS[@]:1:COMP_CWORD}"; do
		[[ $word == = ]] || words+=("$word")
	done
	[[ $word == = ]] && words+=("")
	COMPREPLY=()
	while IFS=$'\t' read -r word _; do
		COMPREPLY+=("$word")
	done < <(GO_FLAGS_COMPLETION=1 command patience "${words[@]}" 2>/dev/null)
}
complete -o default -F _patience patience
