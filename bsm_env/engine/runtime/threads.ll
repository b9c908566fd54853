; Threads share the groups. Each starts at a group of its own and takes every one that it finds unclaimed, so
; nobody waits for a thread that is asleep or slow.

define i64 @advance(ptr %call) #0 {
entry:
  %groups_at = getelementptr %Call, ptr %call, i32 0, i32 4
  %round_at = getelementptr %Call, ptr %call, i32 0, i32 7
  %finished_at = getelementptr %Call, ptr %call, i32 0, i32 8
  %failures_at = getelementptr %Call, ptr %call, i32 0, i32 9
  %groups = load i64, ptr %groups_at
  %last_round = load i64, ptr %round_at
  %round = add i64 %last_round, 1
  store i64 0, ptr %finished_at
  store i64 0, ptr %failures_at
  store atomic i64 %round, ptr %round_at release, align 8
  call void @take_groups(ptr %call, i64 0, i64 %round)
  br label %wait
wait:
  %finished = load atomic i64, ptr %finished_at acquire, align 8
  %all = icmp eq i64 %finished, %groups
  br i1 %all, label %done, label %wait
done:
  %failures = load i64, ptr %failures_at
  ret i64 %failures
}

; Join each round, until none has begun for about 0.2 ms: waking a thread takes a good part of a short round.
define void @assist(ptr %call, i64 %first_group) #0 {
entry:
  %idle = alloca double
  %round_at = getelementptr %Call, ptr %call, i32 0, i32 7
  br label %work
work:
  %round = load atomic i64, ptr %round_at acquire, align 8
  call void @take_groups(ptr %call, i64 %first_group, i64 %round)
  br label %watch
watch:
  %looks = phi i64 [ 0, %work ], [ %next_look, %rest ]
  %busywork = phi double [ 2.0, %work ], [ %quotient, %rest ]
  %latest = load atomic i64, ptr %round_at monotonic, align 8
  %begun = icmp ne i64 %latest, %round
  br i1 %begun, label %work, label %rest
rest:
  %quotient = fdiv double 3.0, %busywork  ; a pause that every processor has
  store volatile double %quotient, ptr %idle
  %next_look = add i64 %looks, 1
  %patient = icmp slt i64 %next_look, 50000
  br i1 %patient, label %watch, label %done
done:
  ret void
}

; A group's claim is the last round in which it was taken.
define internal void @take_groups(ptr %call, i64 %first_group, i64 %round) #0 {
entry:
  %claims_at = getelementptr %Call, ptr %call, i32 0, i32 3
  %groups_at = getelementptr %Call, ptr %call, i32 0, i32 4
  %finished_at = getelementptr %Call, ptr %call, i32 0, i32 8
  %claims = load ptr, ptr %claims_at
  %groups = load i64, ptr %groups_at
  br label %claim
claim:
  %i = phi i64 [ 0, %entry ], [ %next_i, %next ]
  %beyond = add i64 %first_group, %i
  %g = urem i64 %beyond, %groups
  %claim_at = getelementptr i64, ptr %claims, i64 %g
  %taken_in = atomicrmw max ptr %claim_at, i64 %round acq_rel
  %mine = icmp slt i64 %taken_in, %round
  br i1 %mine, label %run, label %next
run:
  call void @$run_group(ptr %call, i64 %g)
  atomicrmw add ptr %finished_at, i64 1 release
  br label %next
next:
  %next_i = add i64 %i, 1
  %more = icmp slt i64 %next_i, %groups
  br i1 %more, label %claim, label %done
done:
  ret void
}
