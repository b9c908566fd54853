; Copy the trial slots to the states, in the lanes whose step was accepted. There is one for each precision.
define internal void @commit_$kind(ptr %memory, i64 %first_trial, i64 %first, i64 %count) #0 {
entry:
  %states = getelementptr $value, ptr %memory, i64 %first
  %trial = getelementptr $value, ptr %memory, i64 %first_trial
  %accepted_at = getelementptr $real, ptr %memory, i64 $accepted
  %accepted = load $real, ptr %accepted_at
  %flags = fcmp une $real %accepted, zeroinitializer
  %bits = bitcast $flag %flags to i$width
  %everywhere = icmp eq i$width %bits, -1
  br i1 %everywhere, label %all, label %check
all:
  %end = getelementptr $value, ptr null, i64 %count
  %bytes = ptrtoint ptr %end to i64
  call void @llvm.memcpy.p0.p0.i64(ptr %states, ptr %trial, i64 %bytes, i1 false)
  ret void
check:
  %j = phi i64 [ 0, %entry ], [ %next_j, %some ]
  %more = icmp slt i64 %j, %count
  br i1 %more, label %some, label %done
some:
  %from = getelementptr $value, ptr %trial, i64 %j
  %to = getelementptr $value, ptr %states, i64 %j
  %new = load $value, ptr %from
  %old = load $value, ptr %to
  %value = select $flag %flags, $value %new, $value %old
  store $value %value, ptr %to
  %next_j = add i64 %j, 1
  br label %check
done:
  ret void
}
